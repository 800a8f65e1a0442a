-- A limit is anything that can make a request wait. `limits.lua` says which there are. Each is a table with:
--   lane, name   what it is stored under
--   running      how many requests hold a slot under it
--   concurrency  how many may
--   keptFrom     optional: a function that tells how many of those are kept from one who has some number running
--   rate         optional: `limit` requests in any `perMs`
--   spacing      optional: a second rate, of one request in its host's crawl delay
--   paused       optional: nothing starts
--   heldUntil    optional: nothing starts before this time
--   reason       optional: what to tell a user while it makes a request wait, in place of "concurrency" or "rate"
--   line         the key of those who wait for it
--   holdsWork    whether that line holds the ids of work, and not the names of narrower limits
--   within       the next wider limit, in whose line this one waits. The widest has none
--   all          itself and every wider limit, narrowest first
--   rule         of a host or queue: what governs it
--   label        of a queue: the name that its fetches give it
--   state        of a queue: see `queue-state.lua`
local clock = require('redis.clock')
local starts = require('admission.starts')

-- A wait that no time ends, but only a freed slot or a new rule.
local limit = { UNTIL_CHANGE = math.huge }

-- Until when a limit makes a request wait, and why. Nothing if it may start now.
--   own    1 if the request holds a slot under this limit already, and else 0
--   peers  how many other requests run under the limit from whose line it comes
function limit.wait(self, own, peers)
  if self.paused then return limit.UNTIL_CHANGE, 'pause' end
  if self.heldUntil and self.heldUntil > clock.now then return self.heldUntil, self.reason end
  local room = self.concurrency - (self.keptFrom and self.keptFrom(peers) or 0)
  if self.running - own >= room then return limit.UNTIL_CHANGE, self.reason or 'concurrency' end
  if not (self.rate or self.spacing) then return nil end
  local time, spaced = starts.nextAt(self, self.rate), starts.nextAt(self, self.spacing)
  if spaced and spaced >= (time or 0) then return spaced, 'robots' end
  if time then return time, self.reason or 'rate' end
end

local function contains(list, wanted)
  for _, each in ipairs(list) do
    if each == wanted then return true end
  end
  return false
end

-- The first of a request's limits that makes it wait, with until when and why. `held` lists those under which it has a
-- slot.
function limit.firstToStop(needed, held)
  local peers = 0
  for _, each in ipairs(needed) do
    local own = held and contains(held, each) and 1 or 0
    local time, reason = limit.wait(each, own, peers)
    if time then return each, time, reason end
    peers = each.running - own
  end
end

return limit
