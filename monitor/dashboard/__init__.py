"""The live page: Dash lays it out, and one stream of server-sent events feeds it."""
