"""The Processing provider and its tools. Each tool only passes its parameters to a job."""
