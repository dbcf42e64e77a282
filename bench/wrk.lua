-- Sends the requests of a file in turn, and counts the replies that are not among its answers.
-- A line of the file is a request target, a tab and the body to expect. wrk doesn't tell which
-- request a reply belongs to.
local requests, answers, sent, threads = {}, {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for line in io.lines(arguments[1]) do
    local target, answer = line:match("^(.-)\t(.*)$")
    table.insert(requests, wrk.format("GET", target))
    answers[answer] = true
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status, _, body)
  if status ~= 200 or not answers[body:gsub("\n", "")] then
    wrong = wrong + 1
  end
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout
  for _, thread in ipairs(threads) do
    failed = failed + thread:get("wrong")
  end
  print(string.format("%d %d %d", summary.requests, summary.duration, failed))
end
