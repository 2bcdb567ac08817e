# Asks midroll at the end of each track whether to run an ad, and plays one. Needs curl.
# The guide is docs/self-hosted.md. If the service has keys, set MIDROLL_API_KEY.
#
#   %include "midroll.liq"
#   radio = midroll(channel="live.mp3", ads="/srv/ads", playlist("/srv/music"))

# @param ~channel The channel's name in midroll.
# @param ~ads A folder or a playlist. Each break plays one of its files, in turn.
# @param ~notice Seconds before a track's end at which to ask. Keep it above any crossfade.
def midroll(~service="http://127.0.0.1:8080", ~channel, ~ads, ~notice=5., music)
  def complain(message)
    log.important(label="midroll", message)
  end

  # With curl, because Liquidsoap 2.1 cannot send a PATCH.
  def send(method, path, body)
    address = "#{service}/v1/channels/#{url.encode(plus=false, channel)}/#{path}"
    reply = process.run(
      "printf 'Authorization: Bearer %s' \"$MIDROLL_API_KEY\" | curl --silent --show-error \
       --fail-with-body --max-time #{notice / 2.} --header @- --request #{method} \
       --data #{process.quote(body)} #{process.quote(address)}"
    )
    if reply.status == "exit" and reply.status.code == 0 then
      reply.stdout
    else
      complain("#{method} #{address} failed: #{reply.stderr} #{reply.stdout}")
      ""
    end
  end

  def report(id, status)
    started = if status == "aired" then ', "started_at": #{int(time())}' else "" end
    send("PATCH", "breaks/#{id}", '{"status": "#{status}"#{started}}') != ""
  end

  queue = request.queue(interactive=false)
  played = ref(0)

  def play(id)
    files = playlist.files(ads)
    file = list.nth(default="", files, !played mod max(1, list.length(files)))
    played := !played + 1
    ad = request.create("annotate:midroll_break=\"#{id}\":#{file}")
    if file == "" or not request.resolve(content_type=queue, ad) then
      complain("Cannot play an ad from #{ads}: #{if file == '' then 'it is empty' else file end}")
      request.destroy(ad)
      ignore(report(id, "failed"))
    elsif report(id, "claimed") then
      queue.push(ad)
    else
      request.destroy(ad)
    end
  end

  # Such as a break from the console's button, or one whose reply was lost.
  def still_waits(id)
    reply = send("GET", "breaks/#{id}", "")
    if reply == "" then
      false
    else
      let json.parse ({status} : {status: string}) = reply
      status == "scheduled"
    end
  end

  latest = ref("")

  def ask()
    reply = send("POST", "ticks", '{"opportunity": true}')
    if reply != "" then
      let json.parse (decision : {action: string, last_break_id: string?, warnings: [string]?}) =
        reply
      list.iter(complain, decision.warnings ?? [])
      id = decision.last_break_id ?? ""
      if decision.action == "stop" or (id != "" and id != !latest and still_waits(id)) then
        play(id)
      end
      latest := id
    end
  end

  def announce(track)
    id = track["midroll_break"]
    log.important(label="ads", "Break #{id} is on air: #{track['filename']}")
    ignore(report(id, "aired"))
  end

  # Requests run beside the stream, so a service that is slow or away never stops the music.
  queue.on_track(fun (track) -> thread.run(fast=false, {announce(track)}))
  music = source.on_end(delay=notice, music, fun (_, _) -> thread.run(fast=false, ask))
  fallback(track_sensitive=true, [queue, music])
end
