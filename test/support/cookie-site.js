import { startOrigin } from './origin.js';

/** A site that sets the cookies it is asked to and answers with those it got, and a maker of `yard`'s jars to visit it. */
export async function startCookieSite(yard) {
  const site = await startOrigin(({ path, headers }) => ({
    headers: { 'set-cookie': new URL(path, 'http://site').searchParams.getAll('set') },
    body: headers.cookie,
  }));

  let made = 0;
  function newJar() {
    // Names are any text, and must stay text in keys and paths.
    const name = `jar ${made++}: {a}/ü*`;
    const path = `/v1/jars/${encodeURIComponent(name)}`;
    const cookies = async (url) =>
      (await yard.read(`${path}/cookies${url ? `?url=${encodeURIComponent(url)}` : ''}`)).items;
    return {
      name,
      path,
      cookies,
      pairs: async (url) => (await cookies(url)).map(({ name, value }) => `${name}=${value}`),
      set: async (url, ...setCookie) => (await yard.post(`${path}/cookies`, { url, setCookie })).body,
      /** Fetches from the site, which sets the given cookies. Returns the Cookie header that it got. */
      visit: async (set = [], settings = {}) => {
        const query = new URLSearchParams(set.map((cookie) => ['set', cookie]));
        return (await yard.once({ url: `${site.url}/?${query}`, jar: name, ...settings })).response.text;
      },
    };
  }
  return { site, newJar };
}
