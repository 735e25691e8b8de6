"""Files of JSON: lines, arrays and node-link graphs."""
