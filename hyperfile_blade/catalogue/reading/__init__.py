"""A page's text with its structure, as a tree that holds nothing which could run.

page        finds the best source for an object, and where its links lead
elements    from HTML to the tree, main content first
notes       from Markdown to HTML
plain       paragraphs and links for a text whose markup is not known
"""
