"""Recording a room: the channel between every two nodes, at every location."""
