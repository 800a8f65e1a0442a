-- Fetches that need a renewed value wait for it without a slot, and then go back to their places. The value is got by a
-- fetch of its own, so it passes the same limits and survives the same crashes as any other. Callers never see it.
local budget = require('redis.budget')
local clock = require('redis.clock')
local db = require('redis.db')
local hosts = require('admission.hosts')
local keys = require('redis.keys')
local lifecycle = require('fetches.lifecycle')
local limits = require('admission.limits')
local lines = require('admission.lines')
local manager = require('managers.manager')
local record = require('fetches.record')
local renewal = require('managers.renewal')
local timers = require('admission.timers')
local uploads = require('bodies.uploads')

local renewals = {}

local KEPT_LONGER_MS = 60000

local function start(state, getter, sealedRequest)
  if not renewal.isManagers(getter.renews) then
    -- Each fetch that waits reads the state, which an old robots file would make slow.
    state.host, state.value, state.refusals, state.error = getter.host, nil, nil, nil
  elseif state.stamp ~= getter.stamp then
    state.refusals, state.error = nil, nil
  end
  state.jar, state.onTrial, state.startedTurn = getter.jar, nil, db.getNumber(keys.meta, 'turns')
  state.fetch, state.stamp, state.nextTryAt = getter.id, getter.stamp, nil
  renewal.save(getter.renews, state)
  getter.state, getter.priority, getter.arrival, getter.createdAt = 'queued', 'front', 0, clock.now
  uploads.hold(getter.uploads)
  lifecycle.enqueue(getter)
  record.save(getter, 'request', sealedRequest)
end

-- Whether a renewal was made from settings that have changed since.
local function isOutdated(getter)
  if not renewal.isManagers(getter.renews) then return false end
  return not getter.stamp or getter.stamp ~= manager.liveStamp(getter.manager)
end

-- Whether anything has happened that a fetch could not have seen in this turn.
local function hasNews(state, turn, getter)
  return renewal.hasEndedSince(state, turn) or state.version ~= getter.replaces or isOutdated(getter)
end

-- Makes a fetch wait, or sends it back into line if it has not seen the latest. The caller saves its record. `terms`:
--   turn      in which it looked
--   priority  if that is not its own
--   getter    the record of a fetch that gets the value, and is made unless one is at work
function renewals.await(fetch, terms, sealedRequest)
  local getter, priority = terms.getter, terms.priority
  local name = getter.renews
  local state = renewal.load(name)
  if not state.fetch then
    if hasNews(state, terms.turn, getter) then return lifecycle.enqueue(fetch, priority) end
    start(state, getter, sealedRequest)
  end
  lifecycle.setState(fetch, 'queued')
  fetch.awaits = name
  renewal.countWait(name, 'begun')
  db.setScore(keys.awaiting(name), fetch.id, lines.scoreOf(priority or fetch.priority, fetch.arrival))
end

function renewals.isAwaited(name)
  return db.first(keys.awaiting(name)) ~= nil
end

-- A renewal that waits under settings that have changed since is given up, so that the new ones are tried at once.
local function isUnderWay(state)
  local getter = state.fetch and record.load(state.fetch)
  if not getter or getter.endedAt then return false end
  if getter.nonce or not isOutdated(getter) then return true end
  lifecycle.cancel(getter)
  record.save(getter)
  return false
end

-- Removes a robots file that has expired, or returns when to look again. It stays while its host has work, since under
-- a slow rate a fetch that waited for it may not have had its turn yet.
local function expire(name, state)
  if not state.host then return nil end
  local keptUntil = state.value and state.expiresAt or state.nextTryAt or 0
  if keptUntil > clock.now then return keptUntil end
  if hosts.hasWork(limits.named('fetch', state.host)) then return clock.now + KEPT_LONGER_MS end
  renewal.save(name, nil)
end

-- Sends some of the waiting fetches back into line, unless their renewal is still under way.
function renewals.resume(name)
  local state = renewal.load(name)
  if isUnderWay(state) then return end
  local key = keys.awaiting(name)
  repeat
    local id, score = db.first(key)
    if not id then return timers.set('renewal ' .. name, expire(name, state)) end
    db.setScore(key, id, false)
    renewal.countWait(name, 'ended')
    local fetch = record.load(id)
    if fetch and not fetch.endedAt then
      fetch.awaits = nil
      lifecycle.enqueue(fetch, score == lines.scoreOf('front', fetch.arrival) and 'front' or nil)
      record.save(fetch)
    end
  until budget.isSpent()
  renewal.review(name)
end

return renewals
