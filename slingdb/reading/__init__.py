"""One reader for each kind of input. `dispatch.read_graph` picks among them."""
