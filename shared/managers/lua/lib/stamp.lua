local stamps = {}

-- `managers/store.ts` makes the same.
local function stampOf(manager)
  stamps[manager] = stamps[manager] or redis.sha1hex(getField(K.manager(manager), 'settings') or '')
  return stamps[manager]
end
