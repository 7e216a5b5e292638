"""The one estimate of a site: what each asset does and can do, and what no asset explains."""
