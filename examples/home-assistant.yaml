# Kwartier for Home Assistant, as a package, for the site that `kwartier init hq.yaml` writes.
# Change the address, and put your own entities in place of:
#   sensor.grid_power, sensor.battery_power    in kW, import and charging positive
#   sensor.pv_power                            in kW, production positive
#   sensor.battery_level                       in per cent
#   number.pv_limit, number.battery_setpoint   in kW, charging positive
#
# The two numbers are set at least every 10 seconds, for the devices' watchdogs. Never use a number
# whose register the device keeps in flash or EEPROM: repeated writes wear it out.
rest_command:
  kwartier_state:
    url: http://127.0.0.1:8000/v1/sites/hq/state?partial=true
    method: post
    content_type: application/json
    # With tokens on, add `kwartier_authorization: Bearer <the site's token>` to secrets.yaml, and:
    # headers:
    #   Authorization: !secret kwartier_authorization
    payload: "{{ {'eans': readings.eans, 'assets': readings.assets} | to_json }}"

# The last answer, with `valid_until` as its state. It outlasts an outage and a restart.
template:
  - trigger:
      - {trigger: event, event_type: kwartier_answer}
    sensor:
      - name: Kwartier answer
        unique_id: kwartier_answer
        device_class: timestamp
        state: "{{ trigger.event.data.valid_until }}"
        attributes:
          setpoints_kw: "{{ trigger.event.data.setpoints_kw }}"
          fallback_kw: "{{ trigger.event.data.fallback_kw }}"
          uncapped: "{{ trigger.event.data.uncapped }}"

automation:
  - id: kwartier_post
    alias: Kwartier, post the readings
    # While a run waits as `Retry-After` says, no other starts.
    mode: single
    max_exceeded: silent
    triggers:
      - {trigger: time_pattern, seconds: /10}
    variables:
      sensors:
        eans:
          main: {measured_kw: sensor.grid_power}
        assets:
          pv: {measured_kw: sensor.pv_power}
          battery: {measured_kw: sensor.battery_power, soc_percent: sensor.battery_level}
      # Sensors that count production or discharge as positive. Kwartier counts them as negative.
      reversed_sensors: [sensor.pv_power]
      # The service steers on the meter, and allows for a reading that is 30 seconds late.
      max_age_seconds: {eans: 30, assets: 60}
    actions:
      - action: rest_command.kwartier_state
        data:
          # A meter or asset with an unknown, unavailable or silent sensor is left out, and goes
          # stale. Only `last_reported` moves when a sensor repeats its value; an MQTT sensor needs
          # `force_update: true` for that.
          readings: >-
            {% set post = namespace(groups=[]) %}
            {% for group, members in sensors.items() %}
              {% set found = namespace(members=[]) %}
              {% for name, fields in members.items() %}
                {% set fresh = namespace(fields=[]) %}
                {% for field, sensor in fields.items() if is_number(states(sensor)) %}
                  {% set age_seconds = (now() - states[sensor].last_reported).total_seconds() %}
                  {% if age_seconds <= max_age_seconds[group] %}
                    {% set sign = -1 if sensor in reversed_sensors else 1 %}
                    {% set fresh.fields = fresh.fields + [(field, sign * states(sensor) | float)] %}
                  {% endif %}
                {% endfor %}
                {% if fresh.fields | length == fields | length %}
                  {% set found.members = found.members + [(name, dict(fresh.fields))] %}
                {% endif %}
              {% endfor %}
              {% set post.groups = post.groups + [(group, dict(found.members))] %}
            {% endfor %}
            {{ dict(post.groups) }}
        response_variable: reply
      - if: "{{ reply.status in [429, 503] }}"
        then:
          # Older releases of Home Assistant, such as 2025.4, do not pass the headers on.
          - delay:
              seconds: >-
                {% set headers = reply.get('headers', {}) %}
                {{ headers.get('Retry-After', headers.get('retry-after', '')) | int(30) }}
      - condition: "{{ reply.status == 200 }}"
      - event: kwartier_answer
        event_data:
          valid_until: "{{ reply.content.valid_until }}"
          setpoints_kw: "{{ reply.content.setpoints_kw }}"
          fallback_kw: "{{ reply.content.fallback_kw }}"
          uncapped: >-
            {{ [] if reply.content.status == 'fallback' else reply.content.get('uncapped', []) }}
      - condition: "{{ reply.content.get('refused', []) | length > 0 }}"
      - action: system_log.write
        data:
          level: warning
          logger: kwartier
          message: >-
            readings refused:
            {%- for each in reply.content.refused %}
            {{ each.place }}: {{ each.field }} = {{ each.value }}: {{ each.message }}.
            {%- endfor %}

  - id: kwartier_apply
    alias: Kwartier, apply the setpoints or the fallback
    mode: queued
    triggers:
      - {trigger: state, entity_id: sensor.kwartier_answer}
      - {trigger: time, at: sensor.kwartier_answer}
      # The repeat, also of the fallback. Keep it well within the devices' watchdog times.
      - {trigger: time_pattern, seconds: /10}
    variables:
      # Until the first answer brings the site's own `fallback_kw`.
      first_fallback_kw: {pv: -50, battery: 0}
      # A cap at the inverter's rating is no cap. One at the present sun would hide more sun.
      pv_rated_kw: 60
      powers_kw: >-
        {% set answer = 'sensor.kwartier_answer' %}
        {% if as_timestamp(states(answer), 0) > as_timestamp(now()) %}
          {% set is_uncapped = 'pv' in (state_attr(answer, 'uncapped') or []) %}
          {{ dict(state_attr(answer, 'setpoints_kw'), **({'pv': -pv_rated_kw} if is_uncapped else {})) }}
        {% else %}
          {{ state_attr(answer, 'fallback_kw') or first_fallback_kw }}
        {% endif %}
    actions:
      - action: number.set_value
        target: {entity_id: number.battery_setpoint}
        data: {value: "{{ powers_kw.battery | round(2) }}"}
        continue_on_error: true
      - action: number.set_value
        target: {entity_id: number.pv_limit}
        data: {value: "{{ powers_kw.pv | abs | round(2) }}"}
