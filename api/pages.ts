import { fileURLToPath } from 'node:url';
import express, { Router } from 'express';

/** Where the build puts the dashboard and the API viewer, whether this module runs compiled or from its source. */
const FOLDER = fileURLToPath(new URL(import.meta.url.endsWith('.ts') ? '../dist/pages' : '../pages', import.meta.url));

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** The pages hold no data and need no key: they ask for one, and then call the API like any other program. */
export function pages(): Router {
  const files = express.static(FOLDER, {
    extensions: ['html'],
    redirect: false,
    setHeaders: (response, path) => {
      // An asset's name holds a digest of its content.
      const cacheControl = path.endsWith('.html') ? 'no-cache' : 'max-age=31536000, immutable';
      response.setHeader('Content-Security-Policy', POLICY).setHeader('Cache-Control', cacheControl);
    },
  });
  return Router().get(['/', '/docs', '/assets/*file'], files);
}
