"use strict";
const filter = document.getElementById("filter");
const items = [...document.querySelectorAll(".item")];
let texts;

// What a finding says, without the labels of its waveform.
function textOf(item) {
  const parts = [...item.children].filter((part) => part.tagName !== "svg");
  return parts.map((part) => part.textContent).join(" ").toLowerCase();
}

filter.addEventListener("input", () => {
  texts ??= items.map(textOf);
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  items.forEach((item, n) => { item.hidden = !words.every((word) => texts[n].includes(word)); });
  const shown = items.filter((item) => !item.hidden).length;
  document.getElementById("matches").value = words.length ? `${shown} of ${items.length} shown` : "";
  if (words.length) {
    for (const section of document.querySelectorAll("details")) {
      section.open = section.querySelector(".item:not([hidden])") !== null;
    }
  }
});

for (const link of document.querySelectorAll("#summary a")) {
  link.addEventListener("click", () => { document.querySelector(link.hash).open = true; });
}
