"""Where runs lie: the columns that surrogates see, the first runs, and the region of crashes."""
