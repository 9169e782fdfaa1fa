"""The experiments of the TMAC paper (Edmunds, Peng and Yin) and of a talk on coordinate updates."""
