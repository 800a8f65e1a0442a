-- Takes in what a request has shown about how fast its server may be asked. `Pace` in `fetches/outcome.ts` has the
-- fields.
local backoff = require('admission.backoff')
local limits = require('admission.limits')
local quota = require('admission.quota')
local starts = require('admission.starts')

local pace = {}

local function correctStart(limit, turn, startedAt, report)
  if report.sentAfterMs then
    -- Connecting took a while, and the server counts from when the request came.
    starts.move(limit, turn, startedAt + report.sentAfterMs)
  elseif report.unsent then
    starts.remove(limit, turn)
  end
end

local function ease(limit, startedAt, host)
  if not backoff.of(limit.name) then return end
  backoff.ease(limit.name, startedAt, limit.rule.concurrency or host.rule.concurrency)
  limits.refresh(limit)
end

-- The caller releases the slot afterwards, which has its limits reconsidered.
function pace.learn(slot, startedAt, report)
  local host, queue = limits.named('fetch', slot.host), slot.queue and limits.queue(slot.queue)
  for _, each in ipairs(host.all) do
    correctStart(each, slot.turn, startedAt, report)
  end
  if queue then correctStart(queue, slot.turn, startedAt, report) end
  if host.name == limits.NO_HOST then return end

  local owner = queue and queue.rule.ownQuota and queue or host
  local hasWord = report.answered or report.quota
  if hasWord and quota.learn(owner.name, startedAt, report.quota) then limits.refresh(owner) end
  if report.turnedAway or report.failed then
    local blamed = report.turnedAway and owner or host
    backoff.strike(blamed, startedAt, report)
    limits.refresh(blamed)
  elseif report.answered then
    ease(host, startedAt, host)
    if queue then ease(queue, startedAt, host) end
  end
end

return pace
