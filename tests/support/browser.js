// Uses a report by keyboard, as the steps in `STEPS` say, and leaves what it saw in the document.
"use strict";
/* global STEPS */
{
  const seen = [];
  for (const step of STEPS) {
    const [verb, argument] = [step.slice(0, step.indexOf(" ")), step.slice(step.indexOf(" ") + 1)];
    const focused = document.activeElement;
    if (verb === "press") {
      for (const key of argument.split(" ")) {
        document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true }));
      }
    } else if (verb === "type" || verb === "show") {
      const input = verb === "type" ? focused : document.getElementById("filter");
      input.value = argument;
      input.dispatchEvent(new Event("input"));
    } else if (verb === "read") {
      seen.push([...document.querySelectorAll(argument)].map((node) => node.textContent).join("|"));
    } else if (verb === "count") {
      seen.push(document.querySelectorAll(argument).length);
    } else if (verb === "colours") {
      const colour = (node) => getComputedStyle(node)[node === document.body ? "backgroundColor" : "fill"];
      seen.push([...new Set([...document.querySelectorAll(argument)].map(colour))].join("|"));
    }
  }
  document.body.textContent = `SEEN${encodeURIComponent(seen.join("\n"))}SEEN`;
}
