import { z } from 'zod';
import { KIB, LIMITS } from '../base/limits.ts';
import { formScalarSchema, formSchema } from './form.ts';
import { headerValueSchema } from './headers.ts';
import { fields } from './parse.ts';
import { settingsShape } from './settings.ts';
import { base64Schema, jsonValueSchema, nameSchema, TOKEN, urlSchema, wholeNumber } from './values.ts';

const STANDARD_METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'TRACE']);
const BODY_FIELDS = ['body', 'bodyBase64', 'json', 'form', 'multipart', 'upload'] as const;

const methodSchema = z
  .string()
  .max(64)
  .regex(TOKEN, 'must be an HTTP method, such as GET')
  .refine((method) => method.toUpperCase() !== 'CONNECT', 'cannot be CONNECT')
  .overwrite((method) => (STANDARD_METHODS.has(method.toUpperCase()) ? method.toUpperCase() : method));

const uploadId = z.string().max(100);
const partName = z.string().max(LIMITS.partNameLength, `must be at most ${LIMITS.partNameLength} characters`);

const partSchema = fields({
  name: partName,
  value: formScalarSchema.optional(),
  base64: base64Schema.optional(),
  upload: uploadId.optional(),
  filename: partName.optional(),
  contentType: headerValueSchema.optional(),
}).refine(
  ({ value, base64, upload }) => [value, base64, upload].filter((source) => source !== undefined).length === 1,
  'needs exactly one of "value", "base64" and "upload"',
);

const bodyShape = {
  body: z.string({ error: 'must be text; use "json" for a JSON value' }).nullish(),
  bodyBase64: base64Schema.nullish(),
  json: jsonValueSchema.optional().describe('Here alone `null` is a value: it sends `null`.'),
  form: formSchema.nullish(),
  multipart: z.array(partSchema).max(LIMITS.multipartParts).nullish(),
  upload: uploadId.nullish(),
};

/** What a batch's `defaults` may hold. */
export const requestDefaultsShape = {
  method: methodSchema.nullish().describe('Default GET, or POST when there is a body.'),
  manager: nameSchema.nullish(),
  priority: z.enum(['high', 'normal', 'low']).nullish().describe("The order within the host's line."),
  delayMs: wholeNumber(0, LIMITS.delayMs).nullish(),
  runAt: z.iso
    .datetime({ offset: true, error: 'must be an ISO 8601 time with a zone, such as 2030-01-31T12:00:00Z' })
    .refine((time) => !(Date.parse(time) > Date.now() + LIMITS.delayMs), 'must be within ten years')
    .nullish(),
  tags: z.array(nameSchema).max(LIMITS.tags, `must be at most ${LIMITS.tags} tags`).nullish(),
  metadata: jsonValueSchema
    .refine((value) => Buffer.byteLength(JSON.stringify(value)) <= LIMITS.metadataBytes, {
      error: `must be at most ${LIMITS.metadataBytes / KIB} KiB as JSON`,
      // A value that is nested too deeply cannot even be measured.
      when: ({ issues }) => issues.length === 0,
    })
    .optional(),
  ...settingsShape,
};

export const requestSchema = fields({
  url: urlSchema().describe("http, https, ftp, data, file, or a plugin's scheme."),
  ...bodyShape,
  ...requestDefaultsShape,
})
  .superRefine((request, context) => {
    const [first, second] = BODY_FIELDS.filter((name) => (name === 'json' ? name in request : request[name] != null));
    if (second) {
      context.addIssue({ code: 'custom', path: [second], message: `cannot stand beside "${first}": give one body` });
    }
    if (request.delayMs != null && request.runAt != null) {
      context.addIssue({ code: 'custom', path: ['runAt'], message: 'cannot stand beside "delayMs"' });
    }
  })
  .meta({ id: 'Request' });

/** For a request that is only a URL, which need not be searched for each of the other fields. */
export const urlOnlySchema = fields({ url: requestSchema.shape.url });

export type RequestInput = z.output<typeof requestSchema>;
export type MultipartPart = z.output<typeof partSchema>;
export type Priority = NonNullable<RequestInput['priority']>;
