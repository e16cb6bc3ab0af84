"""Who holds which airspace, and the locks that guard it."""
