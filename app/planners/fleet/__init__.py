"""Planning many flights together: Cluster & Disperse, and the joint choice by CP-SAT."""
