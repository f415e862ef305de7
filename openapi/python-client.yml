# For openapi-python-client.
package_name_override: busyhour_client
literal_enums: true
