// What the browser remembers. It may forbid storage, as some kiosks do; nothing then outlives the page.

// Services behind one proxy share an origin, but not a token.
const keyOf = (name) => `plantrel ${location.pathname} ${name}`;

export function recall(name) {
  try {
    return sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name));
  } catch {
    return null;
  }
}

/** For this tab or, if `lasting`, for this browser. Null forgets it. */
export function remember(name, value, lasting) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(keyOf(name));
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(keyOf(name), value);
  } catch {
    // See above.
  }
}
