// Asks for the service's token.

import { hasToken, setToken } from "../api.js";
import { h } from "../dom.js";
import { unlock } from "../live.js";
import { problem } from "../parts/panels.js";

export function tokenPage() {
  const onsubmit = (event) => {
    event.preventDefault();
    const { token, lasting } = event.target.elements;
    setToken(token.value.trim(), lasting.checked);
    unlock();
  };
  const field = {
    name: "token",
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    pattern: " *[!-~][ -~]*",
  };
  return h(
    "main.locked",
    { key: "locked", tabindex: -1 },
    h(
      "form.panel",
      { onsubmit },
      h("h1", "Token needed"),
      h("p.remark", "Enter the value of PLANTREL_TOKEN that the service runs with."),
      hasToken() && problem("The service refused that token."),
      h("label.field", "Token", h("input", field)),
      h("label.check", h("input", { name: "lasting", type: "checkbox" }), "Remember it on this device"),
      h("button.primary", "Open the dashboard"),
    ),
  );
}
