"""A works agreement for tests."""

AGREEMENT = """
[agreement]
ends = 2099-06-30

[purposes.payroll]
title = "Paying out overtime"
keep_days = 90

[purposes.planning]
title = "Planning capacity"

[datasets.hours]
title = "Working hours"
columns = { day = "date", hours = "number", breaks = "number" }
time = "day"
purposes = ["payroll", "planning"]
audience = ["hr@example.org"]

[statistics.overtime]
title = "Hours per month"
dataset = "hours"
value = "hours"
per = "month"
range = [-50, 300.5]
audience = ["analytics@example.org"]
managers = true
"""
