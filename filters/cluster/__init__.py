"""The clustering filter of Okagawa (Pasco)."""
