"""Examples to learn from, a module for each condition. Each public function draws one of its kind."""
