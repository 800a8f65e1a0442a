import type { RequestHandler } from 'express';
import helmet from 'helmet';

// Whoever terminates TLS in front of us decides about HTTPS.
const forPages = helmet({
  strictTransportSecurity: false,
  contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
});

export const pageHeaders: RequestHandler = (request, response, next) => {
  response.setHeader('Cache-Control', 'no-store');
  forPages(request, response, next);
};

/** Data is never a page, so it needs fewer, and writing all of helmet's takes a tenth of a submission's time. */
export const dataHeaders: RequestHandler = (_request, response, next) => {
  response
    .setHeader('Cache-Control', 'no-store')
    .setHeader('Content-Security-Policy', "default-src 'none'; frame-ancestors 'none'")
    .setHeader('Cross-Origin-Resource-Policy', 'same-origin')
    .setHeader('X-Content-Type-Options', 'nosniff');
  next();
};
