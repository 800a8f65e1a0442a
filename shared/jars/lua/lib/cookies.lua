-- The cookies of a jar. An id is "reversed.domain TAB name TAB", then "h" for a host-only cookie or "d", then the path.
--   cookies  hash: id to an entry, which is a flag for Secure, a 12-digit creation number and the sealed cookie
--   index    the ids in lexical order, which groups them by domain
--   used     the ids by last use
--   expiry   the ids of persistent cookies by expiry
--   sizes    each reversed domain by its number of cookies
-- `jars/entry.ts` reads ids and entries for Node.
local budget = require('redis.budget')
local clock = require('redis.clock')
local db = require('redis.db')
local jars = require('jars.jar')

local cookies = {}

local GUARDED, UNGUARDED = 'S', '-'
local CREATED_END = 13
-- Up to here an entry holds its seal's IV and tag, which are new for each write.
local IDENTITY_END = CREATED_END + 29
local MOST_LOOKED_AT = 400

function cookies.domainOf(id)
  return string.sub(id, 1, string.find(id, '\t', 1, true) - 1)
end

function cookies.nameOf(id)
  return string.match(id, '^[^\t]*\t([^\t]*)')
end

function cookies.pathOf(id)
  return string.match(id, '^[^\t]*\t[^\t]*\t.(.*)$')
end

function cookies.identityOf(entry)
  return string.sub(entry, 1, IDENTITY_END)
end

-- No UTF-8 text holds the byte 255, so it ends every range.
function cookies.idsStarting(jar, prefix, most)
  return budget.spendOn(db.call('ZRANGEBYLEX', jar.index, '[' .. prefix, '(' .. prefix .. '\255', 'LIMIT', 0, most))
end

function cookies.idsOfDomain(jar, domain, most)
  return cookies.idsStarting(jar, domain .. '\t', most)
end

function cookies.idsAfter(jar, after, most)
  return db.call('ZRANGEBYLEX', jar.index, '(' .. after, '+', 'LIMIT', 0, most)
end

function cookies.entries(jar, ids)
  return #ids > 0 and budget.spendOn(db.call('HMGET', jar.cookies, unpack(ids))) or {}
end

local function countInDomain(jar, id, change)
  local domain = cookies.domainOf(id)
  local size = (db.getScore(jar.sizes, domain) or 0) + change
  db.setScore(jar.sizes, domain, size > 0 and size)
end

local function store(jar, id, entry, use, expires)
  if not db.getField(jar.cookies, id) then
    db.setScore(jar.index, id, '0')
    countInDomain(jar, id, 1)
  end
  db.setField(jar.cookies, id, entry)
  db.setScore(jar.used, id, use)
  db.setScore(jar.expiry, id, expires or false)
  jars.setLastUsed(jar, nil)
end

function cookies.remove(jar, id)
  if not db.getField(jar.cookies, id) then return end
  db.setField(jar.cookies, id, false)
  for _, list in ipairs({ jar.index, jar.used, jar.expiry }) do
    db.setScore(list, id, false)
  end
  countInDomain(jar, id, -1)
  jars.setLastUsed(jar, nil)
end

local function put(jar, change, sealed)
  local old, use = db.getField(jar.cookies, change.id), jars.nextUse(jar)
  -- A cookie that replaces another keeps its place in the order of creation.
  local created = old and string.sub(old, 2, CREATED_END) or string.format('%012.0f', use)
  store(jar, change.id, (change.guarded and GUARDED or UNGUARDED) .. created .. sealed, use, change.expires)
end

local function isGuarded(jar, id)
  local entry = db.getField(jar.cookies, id)
  return entry and string.sub(entry, 1, 1) == GUARDED and (db.getScore(jar.expiry, id) or math.huge) > clock.now
end

-- A quick look for what plain HTTP must not shadow. It is false only if none of the ids with those prefixes is that of
-- a Secure cookie with the name of a changed one. Node decides the other cases, reading in steps.
function cookies.mayShadow(jar, changes, prefixes)
  local names, left = {}, MOST_LOOKED_AT
  for _, change in ipairs(changes) do
    names[cookies.nameOf(change.id)] = true
  end
  for _, prefix in ipairs(prefixes) do
    local ids = cookies.idsStarting(jar, prefix, left)
    left = left - #ids
    if left == 0 then return true end
    for _, id in ipairs(ids) do
      if names[cookies.nameOf(id)] and isGuarded(jar, id) then return true end
    end
  end
  return false
end

-- Stores and removes cookies one by one, so that writers of different cookies do not disturb each other.
-- `CookieChanges` in `jars/entry.ts` describes `args` and `sealed`.
function cookies.change(jar, args, sealed)
  for at, change in ipairs(args.changes) do
    -- Node has left out what would shadow a Secure cookie, but one may have been stored since it looked.
    if not (args.plainHttp and isGuarded(jar, change.id)) then
      if change.remove then
        cookies.remove(jar, change.id)
      else
        put(jar, change, sealed[at])
      end
    end
  end
end

function cookies.copy(from, to, id)
  local entry = budget.spendOn({ db.getField(from.cookies, id), id })[1]
  store(to, id, entry, db.getScore(from.used, id), db.getScore(from.expiry, id))
end

function cookies.markUsed(jar, ids)
  local use = jars.nextUse(jar)
  for _, id in ipairs(ids) do
    db.setScore(jar.used, id, use)
  end
end

return cookies
