"""A round as plain functions. It knows nothing of ledgers, Prefect or users' files."""
