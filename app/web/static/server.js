// Requests to the app's own server.

export const address = (parts, query = {}) => {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));
  return `/api/${parts.map(encodeURIComponent).join("/")}${given.size ? `?${given}` : ""}`;
};

async function request(method, parts, body, query) {
  const json = body !== undefined && !(body instanceof File);
  const options = { method, body: json ? JSON.stringify(body) : body, headers: json ? { "Content-Type": "application/json" } : {} };
  const response = await fetch(address(parts, query), options).catch(() => {
    throw new Error("The app does not answer. Is `wattbazaar app` still running?");
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { checkFailed: response.status === 422 });
  return answer;
}

export const get = (parts, query) => request("GET", parts, undefined, query);
export const post = (parts, body, query) => request("POST", parts, body, query);
export const put = (parts, body) => request("PUT", parts, body);
export const remove = (parts) => request("DELETE", parts);
export const send = (parts, file) => post(parts, file, { name: file.name });
export const newDraft = async (source) => (await post(["drafts"], source)).draft;
