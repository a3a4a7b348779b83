// This folder is all that the service hands out without a token.

const input = document.querySelector("input");
const problem = document.querySelector(".problem");

async function signIn(token) {
  problem.textContent = "";
  try {
    const response = await fetch("session", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ token }),
      signal: AbortSignal.timeout(10_000),
    });
    if (response.ok) return location.replace(`./${location.hash}`);
    problem.textContent =
      response.status === 401 ? "That token is not right." : (await response.json()).detail;
  } catch {
    problem.textContent = "The service cannot be reached.";
  }
  input.select();
}

function signInFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  const token = location.hash.slice("#token=".length);
  history.replaceState(null, "", location.pathname);
  signIn(token);
}

document.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(input.value);
});
addEventListener("hashchange", signInFromAddress);
signInFromAddress();
