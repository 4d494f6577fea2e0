// Refreshes a source's preview when a list changes. Without this, the button "Update the preview" does it.
const form = document.getElementById("source");
let latest = 0;

const controls = (part) => [...part.querySelectorAll("select, input")];
const looks = (part) => JSON.stringify([part.textContent, controls(part).map((each) => each.value)]);

// A part that looks the same stays, so that a list which the user has opened meanwhile does not close.
function show(fresh, address) {
  const focused = document.activeElement.id;
  for (const part of form.querySelectorAll("[data-part]")) {
    const next = fresh.getElementById(part.id);
    if (looks(next) === looks(part)) continue;
    if (part.querySelector("details[open]")) next.querySelector("details")?.setAttribute("open", "");
    part.replaceChildren(...next.childNodes);
  }
  // The page now stands for the new preview: in its address, in its link to the chooser, and in its forms.
  for (const selector of ["#source", "footer form"]) {
    const [old, next] = [document, fresh].map((page) => page.querySelector(selector));
    old.setAttribute("action", next.getAttribute("action"));
    for (const each of old.querySelectorAll("[type=hidden]")) each.remove();
    old.append(...next.querySelectorAll("[type=hidden]"));
  }
  document.querySelector(".lead").replaceWith(fresh.querySelector(".lead"));
  document.body.dataset.page = fresh.body.dataset.page;
  history.replaceState(null, "", address);
  document.getElementById(focused)?.focus({ preventScroll: true });
}

async function refresh(mine) {
  const response = await fetch(form.getAttribute("action"), { method: "POST", body: new URLSearchParams(new FormData(form)) });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (mine !== latest) return;
  // Anything but a preview needs a whole page.
  response.ok && fresh.getElementById("source") ? show(fresh, response.url) : form.submit();
}

// An answer to what the form held earlier is dropped.
for (const event of ["input", "submit"]) form.addEventListener(event, () => (latest++, form.ariaBusy = null));

form.addEventListener("change", ({ target }) => {
  if (!target.matches("select")) return;
  const mine = ++latest;
  form.ariaBusy = "true";
  // The pause lets the arrow keys pass through a list.
  setTimeout(() => mine === latest && refresh(mine).catch(() => {}).finally(() => mine === latest && (form.ariaBusy = null)), 250);
});
