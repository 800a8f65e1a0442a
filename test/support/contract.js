import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { openApiDocument } from '../../api/openapi/document.ts';
import { allRoutes } from '../../api/routes/index.ts';

export const DOCUMENT = JSON.parse(
  JSON.stringify(openApiDocument(allRoutes({ config: { webhookSecret: ['unused'] } }))),
);

const ajv = addFormats(new Ajv({ strict: false, validateSchema: false }));
const validators = new Map();

/** The document lets responses gain fields later. A test refuses one that is sent today and not described. */
function closed(schema) {
  const close = (_, value) =>
    value?.properties && !('additionalProperties' in value) ? { ...value, additionalProperties: false } : value;
  return JSON.parse(JSON.stringify({ ...schema, components: DOCUMENT.components }, close));
}

export function checkAgainst(schema, value, what) {
  const key = JSON.stringify(schema);
  if (!validators.has(key)) validators.set(key, ajv.compile(closed(schema)));
  const validate = validators.get(key);
  if (!validate(value)) throw new Error(`${what} breaks the OpenAPI document: ${JSON.stringify(validate.errors)}`);
}

const TEMPLATES = Object.keys(DOCUMENT.paths).map((path) => [
  new RegExp(`^${path.replace(/\{\w+\}/g, '[^/]+')}/?(\\?|$)`),
  path,
]);

function operationOf(method, path) {
  const [, template] = TEMPLATES.find(([pattern]) => pattern.test(path)) ?? [];
  return DOCUMENT.paths[template]?.[method === 'HEAD' ? 'get' : method.toLowerCase()];
}

/** Every answer that a test gets from the API passes through here. */
export function checkAnswer(method, path, { status, headers, body }) {
  const what = `The answer ${status} to ${method} ${path.slice(0, 100)}`;
  const type = headers['content-type']?.split(';')[0];
  if (method === 'HEAD' || /^\/(docs|assets\/.*|openapi.json)?$/.test(path)) return;
  if (status >= 400) return checkAgainst({ $ref: '#/components/schemas/Problem' }, body, what);
  const described = operationOf(method, path)?.responses[status];
  if (!described) throw new Error(`${what} is missing from the OpenAPI document`);
  if (status === 204 || described.content['*/*']) return;
  if (!described.content[type]) throw new Error(`${what} has the type ${type}, which is not described`);
  checkAgainst(described.content[type].schema, body, what);
}
