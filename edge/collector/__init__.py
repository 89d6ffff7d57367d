"""The office end: gathering the records of every mast on a broker."""
