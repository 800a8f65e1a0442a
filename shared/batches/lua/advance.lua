-- Takes one step for a batch: discards staged requests if it was never committed, or else turns them into fetches, or
-- else cancels fetches.
-- args:   id (absent for any batch that was left alone), cancel, patienceMs (until the sweeper may take the next step)
-- result: whether there may be more
local backlog = require('fetches.backlog')
local batches = require('fetches.batch')
local budget = require('redis.budget')
local claims = require('batches.claims')
local clock = require('redis.clock')
local db = require('redis.db')
local keys = require('redis.keys')
local lifecycle = require('fetches.lifecycle')
local record = require('fetches.record')
local script = require('redis.script')
local staged = require('batches.staged')

local CANCEL_PAGE = 200

local function create(fetch, request)
  claims.keep(fetch)
  lifecycle.create(fetch, request)
end

local function drop(fetch)
  claims.giveUp(fetch)
  backlog.unreserve(fetch)
end

-- Each of these returns whether there may be more.

local function unstage(id, handle)
  -- A step pays for each host that it touches, so it should be long enough to bring a host several fetches.
  budget.renew(2)
  while not budget.isSpent() do
    local fetch, request = staged.take(id)
    if not fetch then return false end
    handle(fetch, request)
  end
  return true
end

local function discard(id)
  batches.markDiscarded(id)
  if unstage(id, drop) then return true end
  batches.remove(id)
  return false
end

-- Newest first, so that a slot that is freed finds little left to admit.
local function cancelSome(id)
  local bound = batches.cancelBound(id)
  local ids = bound and db.call('ZREVRANGEBYLEX', keys.index('batch', id), bound, '-', 'LIMIT', 0, CANCEL_PAGE) or {}
  for _, fetchId in ipairs(ids) do
    if budget.isSpent() then break end
    local fetch = record.load(fetchId)
    if not fetch.endedAt then
      lifecycle.cancel(fetch)
      record.save(fetch)
    end
    batches.setCancelBound(id, '(' .. fetchId)
  end
  return #ids > 0
end

local function leftAlone()
  local id, dueAt = db.first(keys.busyBatches)
  return id and dueAt <= clock.now and id
end

return script.writes(function(args)
  local id = args.id or leftAlone()
  if not id then return false end
  local batch = batches.load(id)
  if args.cancel and (not batch or batch.endedAt) then return false end
  if args.cancel and not batches.cancelBound(id) then batches.setCancelBound(id, '+') end

  local more
  if batch then
    more = unstage(id, create) or cancelSome(id)
  else
    more = discard(id)
  end
  db.setScore(keys.busyBatches, id, more and clock.now + (args.patienceMs or 0))
  return more or not args.id
end)
