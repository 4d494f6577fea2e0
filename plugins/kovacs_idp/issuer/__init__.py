"""The issuer: the server in front of the company's sign-on service, and its operator's commands."""
