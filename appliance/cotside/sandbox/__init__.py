"""A box with no hardware: the demo's broker and launcher, and the live benchmark."""
