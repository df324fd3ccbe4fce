version: v2
modules:
  - path: .
    excludes: [third_party]
  - path: third_party
    lint:
      ignore: [third_party]
lint:
  use: [STANDARD, COMMENTS]
  except:
    # Google's API guidelines have standard methods return the resource itself.
    - RPC_RESPONSE_STANDARD_NAME
    - RPC_REQUEST_RESPONSE_UNIQUE
    # A streaming method takes the same messages as its unary twin.
    - RPC_REQUEST_STANDARD_NAME
breaking:
  use: [FILE]
