"""Land cover by cell, and the ground under it, after Uchida, Kawahara, Yamamizu, Watanabe and Moriyama (2007)."""
