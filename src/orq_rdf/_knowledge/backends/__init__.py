"""Where a knowledge base lives: in memory, in a store on disk, or behind an endpoint."""
