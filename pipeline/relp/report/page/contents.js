// The contents open the section that they point to, and mark the one in view.

const links = [...document.querySelectorAll("nav a")];
const target = (link) => byId(link.hash.slice(1));

function markSectionInView() {
  const current = links.findLast((link) => target(link).getBoundingClientRect().top < 120) ?? links[0];
  for (const link of links) link.ariaCurrent = link === current ? "true" : null;
}

for (const link of links) {
  link.addEventListener("click", () => (target(link).open = true));
  if (link.hash === location.hash) target(link).open = true;
}
addEventListener("scroll", markSectionInView, { passive: true });
markSectionInView();
