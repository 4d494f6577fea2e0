"""Getting started: signing a company's profile, joining with it, and hooking a node into the desktop."""
