// Fetching, unlike reloading, leaves the last figures in view when the daemon is away.
setInterval(async () => {
  const notice = document.getElementById("unreachable");
  try {
    const address = location.origin + location.pathname;
    const response = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(8000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const main = page.querySelector("main");
    if (!response.ok || !main) throw new Error(response.statusText);
    document.querySelector("main").replaceWith(main);
    notice.hidden = true;
  } catch {
    notice.hidden = false;
  }
}, 10000);
