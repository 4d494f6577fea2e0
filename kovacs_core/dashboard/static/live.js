// Keeps the parts of a page that are marked data-live up to date. Every page also works without this.
const { changes, revision } = document.body.dataset;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Returns false if a part had to be left as it was.
async function refresh() {
  const response = await fetch(location.href, { headers: { "Kovacs-Live": "1" } });
  if (response.status === 404) location.reload();
  if (response.redirected) location.assign(response.url);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  let complete = true;
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next || next.innerHTML === (part.source ?? part.innerHTML)) continue;
    // Replacing it would take the keyboard's place away.
    if (part.querySelector(":focus-visible")) {
      complete = false;
      continue;
    }
    part.source = next.innerHTML;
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
