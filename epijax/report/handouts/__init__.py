"""The small folders of tables, figures and a page that the papers' methods write."""
