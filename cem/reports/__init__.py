"""Reports as single HTML files that need neither a network nor scripts."""
