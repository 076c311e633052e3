"""What the controller and its engines say to each other, and the link that carries it."""

TOKEN_VARIABLE = "MRIP_TOKEN"
