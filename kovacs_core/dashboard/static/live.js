// Keeps the parts of a page that are marked data-live up to date. Every page also works without this.
const { changes, revision, page } = document.body.dataset;
const token = document.querySelector("footer [name=token]").value;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const nameOf = (form) => form.elements["kovacs-form"]?.value ?? form.getAttribute("action");
const inUse = (within) => [...within.querySelectorAll("form")].filter((form) => form.dataset.typed || form.querySelector(".about-form"));
document.addEventListener("input", ({ target }) => target.form && (target.form.dataset.typed = "yes"));

// Reloading the answer to a form would send that form again.
const load = () => (location.pathname + location.search === page ? location.reload() : location.assign(page));

// A form that is in use takes the place of its fresh copy. If the page has dropped it, it stays at the end.
function carryOver(part, next) {
  const unfolded = [...part.querySelectorAll("details[open] > summary")].map((each) => each.textContent);
  for (const form of inUse(part)) {
    const copy = [...next.querySelectorAll("form")].find((each) => nameOf(each) === nameOf(form));
    copy ? copy.replaceWith(form) : next.append(form);
  }
  for (const each of next.querySelectorAll("summary")) each.parentNode.open ||= unfolded.includes(each.textContent);
}

// Returns false if a part had to be left as it was.
async function refresh() {
  const response = await fetch(page, { headers: { "Kovacs-Live": token } });
  if (response.status === 404 || response.redirected) {
    if (!inUse(document).length) response.redirected ? location.assign(response.url) : load();
    return true;
  }
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  let complete = true;
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next || next.innerHTML === (part.source ?? part.innerHTML)) continue;
    // Replacing it would take the keyboard's place away.
    if (part.querySelector(":focus-visible:not(.about-form)")) {
      complete = false;
      continue;
    }
    part.source = next.innerHTML;
    carryOver(part, next);
    part.replaceChildren(...next.childNodes);
  }
  return complete;
}

async function follow(seen) {
  for (;;) {
    try {
      if (!document.hidden) {
        const now = await (await fetch(`${changes}?seen=${seen}`)).text();
        if (await refresh()) seen = now;
      }
      await pause(700);
    } catch {
      await pause(5000);
    }
  }
}

if (document.querySelector("[data-live]")) follow(revision);
