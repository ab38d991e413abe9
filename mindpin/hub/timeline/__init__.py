"""From stored blocks to one timeline: clocks, gap repair and the common grid, live or stored."""
