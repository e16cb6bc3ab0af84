"""The ways in which a batch can be arranged."""

from enum import StrEnum


class Strategy(StrEnum):
    FCFS = "fcfs"
    SLACK = "slack"
    CLUSTER_DISPERSE = "cluster-disperse"
    JOINT = "joint"
