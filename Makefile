types:
	.venv/bin/python scripts/check_types.py
