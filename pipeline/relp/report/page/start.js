"use strict";
// Unpacking the chart library and the data, and the few helpers that build elements. Names are only ever set as text.

const byId = (id) => document.getElementById(id);

function unpack(id) {
  const binary = atob(byId(id).textContent);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

async function start(show) {
  const status = byId("status");
  status.textContent = "Loading…";
  try {
    const [library, data] = await Promise.all([unpack("library"), unpack("packed-data")]);
    document.head.append(element("script", { textContent: library }));
    status.hidden = true;
    show(JSON.parse(data));
    document.body.dataset.ready = "true";
  } catch (error) {
    status.hidden = false;
    status.textContent = `The charts cannot be shown (${error.message}). They need a browser from 2023 or later.`;
    throw error;
  }
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(colour) {
  const made = element("span", { className: "swatch" });
  made.style.background = colour;
  return made;
}

/** Keeps the choice if it is still on offer, and returns its position. */
function fillMenu(menu, choices, wanted = menu.selectedOptions[0]?.value) {
  menu.replaceChildren(...choices.map((choice) => new Option(choice, choice)));
  menu.selectedIndex = Math.max(choices.indexOf(wanted), 0);
  return menu.selectedIndex;
}

/** A button for each item, which adds its name to the set `shown` or takes it out. */
function fillLegend(legend, items, shown, redraw) {
  const buttons = items.map(({ name, colour }) => {
    const button = element("button", { ariaPressed: shown.has(name) }, swatch(colour), name);
    button.onclick = () => {
      if (!shown.delete(name)) shown.add(name);
      button.ariaPressed = shown.has(name);
      redraw();
    };
    return button;
  });
  legend.replaceChildren(...buttons);
}
