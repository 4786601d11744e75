"""A test host that enforces the published contract of Logic 2. It is not Saleae's code."""
