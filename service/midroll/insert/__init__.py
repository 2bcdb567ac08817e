"""`midroll insert`: a playlist proxy that puts a channel's breaks into its live HLS stream."""
