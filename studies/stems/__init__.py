"""Tree stems from terrestrial scans, after Eto and Masuda: sections, basal area, volume and sway."""
