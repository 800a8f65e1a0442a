import { type Span, SpanKind } from '@opentelemetry/api';
import type { Outcome } from '../../shared/fetches/outcome.ts';
import { markFailed, redactedUrl } from '../../shared/tracing/conventions.ts';
import { storedTraceOf, storedTraceparent, type Tracer } from '../../shared/tracing/tracer.ts';
import type { Call, Trail } from '../http/call.ts';
import type { WireRequest, WireResponse } from '../http/transport/exchange.ts';
import type { Transport } from '../http/transport/transport.ts';
import { RequestSpan } from './request-span.ts';

/** The span of one execution, with a child for each of its HTTP requests. */
export class AttemptSpan {
  readonly #span: Span;
  readonly #requests: RequestSpan[] = [];
  /** Requests of earlier executions, as far as the record and the checkpoint tell. */
  readonly #sentBefore: number;

  constructor(
    private readonly tracer: Tracer,
    { record, request, trail, reporter }: Call,
  ) {
    const earlier = (record.attempts?.length ?? 0) + (record.unlisted ?? 0);
    this.#sentBefore = earlier + trail.redirects.length;
    const attributes = {
      'fetchyard.fetch.id': record.id,
      'fetchyard.attempt.number': earlier + 1,
      'fetchyard.host': record.host,
      'fetchyard.manager': record.manager,
      'fetchyard.batch.id': record.batch,
      'fetchyard.queue': record.queue,
      'fetchyard.schedule': record.schedule,
      'fetchyard.retry_of': record.retryOf,
      'fetchyard.page': request.settings.paginate ? (record.page?.number ?? 1) : undefined,
      'fetchyard.timings.queued_ms': record.attempt?.queuedMs,
      'url.scheme': request.url.slice(0, request.url.indexOf(':')),
    };
    this.#span = tracer.start(
      record.renews ? 'renewal' : 'attempt',
      { kind: SpanKind.CONSUMER, attributes },
      storedTraceparent(record.trace),
    );
    // Nobody has submitted it with a trace, so all that follows from it joins this one.
    if (!record.trace) record.trace = reporter.trace = storedTraceOf(this.#span);
  }

  send(transport: Transport, request: WireRequest): Promise<WireResponse> {
    const more = {
      'url.full': redactedUrl(request.url),
      'http.request.resend_count': this.#sentBefore + this.#requests.length || undefined,
    };
    const span = new RequestSpan(this.tracer, request, { parent: this.#span, more });
    this.#requests.push(span);
    return span.follow(transport.send(request));
  }

  end(end: Outcome<Trail>): void {
    for (const request of this.#requests) request.end();
    const error = 'error' in end ? end.error : undefined;
    this.#span.setAttributes({
      'fetchyard.attempt.outcome': end.outcome === 'ended' ? (error ? 'failed' : 'finished') : end.outcome,
      'fetchyard.from_cache': ('response' in end && end.response?.head.fromCache) || undefined,
    });
    if (error && end.outcome !== 'waiting') markFailed(this.#span, error.code);
    this.#span.end();
  }
}
