"""Market prices: the services' clients and parsers, and filling prices into a site's contracts."""
