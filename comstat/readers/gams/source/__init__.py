"""From files to the lines that the parser reads: comments and dollar control options."""
