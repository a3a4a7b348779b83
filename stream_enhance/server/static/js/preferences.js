// What this browser remembers between visits. Storage may be switched off, and then it forgets.

export function preference(name, choices) {
  try {
    const value = localStorage.getItem(`stream-enhance.${name}`);
    if (choices.includes(value)) return value;
  } catch {
    // The first choice is the default.
  }
  return choices[0];
}

export function prefer(name, value) {
  try {
    localStorage.setItem(`stream-enhance.${name}`, value);
  } catch {
    // It holds for this view only.
  }
}
