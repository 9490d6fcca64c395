"""Where PMUs should go: to observe every bus, or to measure the modes well."""
