"""The analyst's pages: reports, objections, and tasks to delete.

None of them ranks or profiles people. They show no rows and no count of rows, never gather one person's periods or
reports, and list people in alphabetical order.
"""
