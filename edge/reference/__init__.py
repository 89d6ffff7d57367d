"""Reference series: their download, their reading, and the doubts about them."""
