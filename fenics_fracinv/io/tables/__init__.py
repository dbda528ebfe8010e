"""Tables as instruments and people write them.

bytes -> pages (text, workbooks, loggers) -> layout -> Table -> columns -> readings (dates, clocks)
"""
