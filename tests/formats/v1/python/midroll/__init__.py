"""Tells a live stream when to run its ads. The public Python surface is `midroll.client`."""
