"""EDF, EDF+ and BDF, a few records at a time: edfio holds whole files, and pyedflib refuses gaps."""
