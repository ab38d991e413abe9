// Asking `mindpin map --serve` about a moment. In a file, `data.server` is absent.

async function ask(path, moment, fields = {}) {
  const response = await fetch(path, {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Mindpin-Token": data.server.token },
    body: JSON.stringify({ moment: keyOf(moment), ...fields }),
  }).catch(() => {
    throw new Error("The server does not answer. Start mindpin map --serve again, and open its address.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

const serveCommand = () => element("code", {}, "mindpin map SESSION --serve");
