"""The issuer: the service in front of the company's provider, and its operator's commands."""
