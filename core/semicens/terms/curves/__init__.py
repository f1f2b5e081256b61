"""Terms that are smooth or stepped functions of one or two columns."""
