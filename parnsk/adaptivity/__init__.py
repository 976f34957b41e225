"""A grid that follows the flow. A case without [refinement] never loads this."""
