// The defaults that are still in force, and that move the answer.

import { html } from "../dom.js";

const isDefault = (input) => (input.options ? input.selectedIndex === 0 : input.value === input.defaultValue);

// Returns a button for each, which leads to its input.
export function assumptions() {
  const inputs = [...document.querySelectorAll("[data-assumes]")].filter((input) => !input.closest("[hidden]") && isDefault(input));
  return inputs.map((input) => {
    const onclick = () => {
      input.closest("details")?.setAttribute("open", "");
      input.focus();
    };
    return html("button", { type: "button", className: "link", onclick }, input.dataset.assumes.replace("{}", input.value));
  });
}
